"""The button that starts a page's slow work, and the one that cancels it."""

import gradio as gr


class RunButtons:
    def __init__(self, title: str) -> None:
        with gr.Row(elem_classes="sep-run"):
            self.run = gr.Button(title, variant="primary", scale=3, min_width=100, elem_id=title.lower())
            self.stop = gr.Button("Cancel", interactive=False, scale=1, min_width=90)
