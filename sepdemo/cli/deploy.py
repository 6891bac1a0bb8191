"""Sends a checkout to a Hugging Face Space. Plain git would refuse the weights and examples."""

import glob
import re
from pathlib import Path

from ..core.errors import SepdemoError

# Named one by one, so that nothing else in a working folder, such as a key or a corpus, is ever published.
_FILES = ("README.md", "app.py", "requirements.txt")
_FOLDERS = {
    "sepdemo": ".py .toml .html .js .css",
    "weights": ".json .safetensors",
    "examples": ".flac .png .mp4 .md",
    "docs": ".md .png",
}


def space_files(root: Path) -> list[str]:
    if missing := [name for name in (*_FILES, *_FOLDERS) if not (root / name).exists()]:
        raise SepdemoError(f"{str(root)!r} has no {missing[0]}. Run this in a clone of sepdemo's repository.")
    found = (
        file.relative_to(root)
        for folder, suffixes in _FOLDERS.items()
        for file in sorted((root / folder).rglob("*"))
        if file.suffix in suffixes.split() and file.is_file()
    )
    return [*_FILES, *(file.as_posix() for file in found if not any(part.startswith(".") for part in file.parts))]


def check_name(space: str) -> None:
    if not re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", space, re.ASCII):
        raise SepdemoError(f"{space!r} is no Space's name. Give it as OWNER/NAME.")


def upload(root: Path, space: str, private: bool, hardware: str | None) -> str:
    """Makes the Space if it is not there, replaces the app in it in one commit, and returns its address."""
    import huggingface_hub as hub

    files, api = space_files(root), hub.HfApi()
    if not hub.get_token():
        raise SepdemoError("You are not logged in to Hugging Face. Run `hf auth login`, or set HF_TOKEN.")
    try:
        address = api.create_repo(
            space,
            repo_type="space",
            space_sdk="gradio",
            space_hardware=hardware,  # type: ignore[arg-type]
            private=private,
            exist_ok=True,
        )
        api.upload_folder(
            repo_id=space,
            repo_type="space",
            folder_path=root,
            allow_patterns=list(map(glob.escape, files)),
            delete_patterns=[f"{folder}/*" for folder in _FOLDERS],
            commit_message="Deploy sepdemo",
        )
    except Exception as error:  # its HTTP library, and so the errors, change from version to version
        cause = getattr(error, "server_message", None) or str(error) or type(error).__name__
        raise SepdemoError(
            f"Cannot deploy to {space} ({cause}). Check the connection, and that your token may write there."
        ) from error
    return str(address)
