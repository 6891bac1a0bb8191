"""The Listening test page, and the form on which raters score a test."""
