"""The commands, flags and JSON of version 0.1. Later versions may add to them."""

import json
import re
import subprocess
import sys

import pytest
import soundfile
from conftest import ROOT, tone

from sepdemo.cli import main

FLAGS = {
    "separate": "-o --output --model --labels --regions --combine --frame --query --towards --alpha --refine "
    "--wiener --shifts",
    "models": "--help",
    "evaluate": "--model --mode --queries --pictures --against --against-mode --json --no-bss --wiener --shifts",
    "leaderboard": "-o --output --models --pictures",
    "export": "-o --output",
    "deploy": "--dry-run --private --hardware",
    "train": "--data -o --output --checkpoints --steps --stop-at",
}
METRICS = {"si_sdr", "si_sdri", "sd_sdr", "sdr", "sir", "sar", "pes"}


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", text))


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert flags_in(capsys.readouterr().out) >= set(FLAGS[command].split())


@pytest.mark.parametrize(("module", "word"), [("sepdemo", "separate"), ("sepdemo.training.photos", "--output")])
def test_a_module_runs_as_a_program(module, word):
    assert word in subprocess.check_output([sys.executable, "-m", module, "--help"], cwd=ROOT, text=True)


def test_the_installed_command_starts_at_main():
    assert 'sepdemo = "sepdemo.cli:main"' in (ROOT / "pyproject.toml").read_text()


def test_separate_writes_a_folder_of_stems_and_prints_their_paths(tmp_path, capsys):
    soundfile.write(tmp_path / "take.wav", tone(), 16000)
    assert main(["separate", str(tmp_path / "take.wav"), "-o", str(tmp_path / "out"), "--labels", "violin,cello"]) == 0
    files = [tmp_path / "out" / "take" / f"{name}.wav" for name in ("violin", "cello", "residual")]
    assert capsys.readouterr().out.splitlines() == list(map(str, files))
    assert [soundfile.info(file).frames for file in files] == [16000] * 3


def test_evaluate_keeps_the_keys_of_its_json(tmp_path, capsys):
    (tmp_path / "duo").mkdir()
    for name, hertz in (("violin", 660), ("cello", 131)):
        soundfile.write(tmp_path / "duo" / f"{name}.wav", tone(hertz, harmonics=4), 16000)
    assert main(["evaluate", str(tmp_path), "--json", "--no-bss", "--against-mode", "query"]) == 0
    report = json.loads(capsys.readouterr().out)

    against, stems = report["against"], ("violin", "cello")
    assert (report["model"], report["mode"]) == ("chamber", "labels")
    assert (against["model"], against["mode"]) == ("chamber", "query")
    rows = [report["mean"], against["mean"], report["by_sources"]["2"]]
    rows += [report["baselines"][name] for name in ("mix", "ideal_ratio_mask", "ideal_binary_mask")]
    rows += [table[stem] for table in (report["by_instrument"], report["pieces"]["duo"]) for stem in stems]
    assert all(set(row) >= METRICS and isinstance(row["si_sdr"], float) for row in rows)
    assert report["median_sdr"]["all"] is None
    assert set(against["metrics"]["si_sdr"]) >= {"pairs", "difference", "p", "correlation", "correlation_p"}
