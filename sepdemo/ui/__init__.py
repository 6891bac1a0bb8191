"""The Gradio app. No other package imports Gradio, and this one does no signal processing."""
