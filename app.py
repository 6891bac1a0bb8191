"""The web app. `python app.py` serves it."""

from sepdemo.ui.app import build_app, launch

demo = build_app()

if __name__ == "__main__":
    launch(demo)
