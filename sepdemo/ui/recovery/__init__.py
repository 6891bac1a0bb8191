"""The recovery link, with which a visitor opens their stored work in any browser."""
