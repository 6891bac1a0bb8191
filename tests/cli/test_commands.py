import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from conftest import EXAMPLES, tone

import sepdemo
from sepdemo.cli import main
from sepdemo.evaluation.metrics import si_sdr


def run(*arguments):
    return main([str(argument) for argument in arguments])


def write(path, samples, rate=16000):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples.T, rate, "FLOAT")
    return path


def test_saved_parts_add_up_to_a_mix_above_full_scale(tmp_path):
    mix = 10 * (tone(220, harmonics=6) + tone(587, harmonics=6))
    assert run("separate", write(tmp_path / "二重奏.wav", mix), "-o", tmp_path / "out", "--labels", "Violin,cello") == 0
    parts = {file.name: soundfile.read(file)[0] for file in (tmp_path / "out" / "二重奏").iterdir()}
    assert parts.keys() == {"violin.wav", "cello.wav", "residual.wav"}
    np.testing.assert_allclose(sum(parts.values()), mix, atol=1e-4)


def test_a_batch_survives_a_bad_file_and_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "bad.wav").touch()
    takes = [write(tmp_path / day / "take.wav", tone()) for day in ("monday", "friday")]
    assert run("separate", takes[0], tmp_path / "bad.wav", takes[1], "-o", tmp_path / "out", "--labels", "flute") == 1
    assert sorted(folder.name for folder in (tmp_path / "out").iterdir()) == ["take", "take-2"]
    errors = [line for line in capsys.readouterr().err.splitlines() if not line.startswith("'take.wav': ")]  # doubts
    assert errors == ["sepdemo: 'bad.wav' is empty (0 bytes). Export or upload it again."]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["separate", "take.wav", "-o", "out", "--labels", "chello"], "Did you mean 'cello'"),
        (["separate", "take.wav", "-o", "take.wav", "--model", "song"], "Cannot write"),
        (["evaluate", EXAMPLES, "--mode", "telepathy"], "no 'telepathy' mode"),
        (["separate", "take.wav", "-o", "out", "--query", "gone.wav"], "Cannot open 'gone.wav'"),
        (["evaluate", EXAMPLES, "--queries", EXAMPLES], "takes no queries"),
        (["evaluate", EXAMPLES, "--mode", "query", "--queries", "."], "has no query"),
        (["evaluate", "nowhere"], "not a folder"),
        (["evaluate", "."], "knows none of its stems"),
        (["train", "nothing.toml", "--data", "."], "Cannot open the recipe"),
        (["train", "chamber", "--data", "nowhere"], "does not exist"),
    ],
)
def test_errors_are_one_line(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "take.wav", tone())
    assert run(*arguments) == 1
    output = capsys.readouterr()
    assert output.out == "" and cause in output.err and output.err.count("\n") == 1


def test_evaluate_follows_the_naming_rules(tmp_path, capsys):
    first, second, low, backing = (tone(hertz, 2, harmonics=5)[None] for hertz in (659, 523, 131, 311))
    mix = first + second + low + backing
    files = {
        "Violin": first,
        "violin_2": second,
        "cello": low,
        "accompaniment": backing,
        "mixture": mix,
        "tuba": 0 * mix,
    }
    for name, samples in files.items():
        write(tmp_path / "piece" / f"{name}.wav", samples)
    (tmp_path / "piece" / "notes.txt").write_text("Not a stem")
    (tmp_path / "piece" / "._cello.wav").write_text("Nor this")
    assert run("evaluate", tmp_path, "--model", "chamber", "--mode", "labels", "--json") == 0
    report = json.loads(capsys.readouterr().out)

    stems = sepdemo.separate((mix, 16000), labels=["violin", "cello", "tuba"]).stems
    expected = np.mean([si_sdr(first + second, stems["violin"]), si_sdr(low, stems["cello"])])
    assert report["mean"]["si_sdr"] == pytest.approx(expected, abs=0.01)
    assert report["pieces"]["piece"].keys() == {"violin", "cello", "tuba"}
    assert report["pieces"]["piece"]["tuba"]["si_sdr"] is None
    assert report["baselines"]["mix"]["si_sdr"] == pytest.approx(10 * np.log10(1 / 3) / 2, abs=0.1)
    assert report["baselines"]["ideal_ratio_mask"]["si_sdr"] > 10


def test_the_table_counts_a_missed_instrument(tmp_path, capsys):
    for name, wrong in (("violin", "violin"), ("cello", "trumpet")):
        shutil.copy(EXAMPLES / "violin_and_cello" / f"{name}.flac", tmp_path / f"{wrong}.flac")
    assert run("evaluate", tmp_path, "--mode", "none", "--no-bss", "--model", "chamber") == 0
    rows = {line[:-63].strip().split(": ")[-1]: line[-63:].split() for line in capsys.readouterr().out.splitlines()}
    assert rows["trumpet"][0] == "-30.0"
    assert rows["cello"][0] == "n/a"
    assert rows["Untouched mix"][1] == "0.0" and float(rows["Ideal ratio mask"][0]) > 10


def test_a_query_from_the_command_line(tmp_path, duo):
    mix, cello = (EXAMPLES / "violin_and_cello" / f"{name}.flac" for name in ("mixture", "cello"))
    assert run("separate", mix, "-o", tmp_path, "--query", "0-0:02.5", "--towards", cello, "cello", "--alpha", 1) == 0
    assert si_sdr(duo.stems["cello"], soundfile.read(tmp_path / "mixture" / "target.wav")[0].T) > 8


def test_evaluate_never_queries_with_the_answer(tmp_path, capsys):
    piece = shutil.copytree(EXAMPLES / "violin_and_cello", tmp_path / "piece")
    (tmp_path / "cello").mkdir()
    shutil.copy(piece / "violin.flac", tmp_path / "cello" / "mislabelled.flac")
    assert run("evaluate", piece, "--mode", "query", "--queries", tmp_path, "--no-bss", "--json") == 0
    output = capsys.readouterr()
    scores = json.loads(output.out)["pieces"]["piece"]
    assert scores["violin"]["si_sdr"] > 8 and scores["cello"]["si_sdr"] < -5
    assert "mean latent was used, for: violin." in output.err


def test_models_lists_the_zoo(capsys):
    assert run("models") == 0
    listing = capsys.readouterr().out
    assert "chamber: " in listing and "Published, not measured here: 9.00 dB" in listing


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sepdemo", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "evaluate" in done.stdout
    assert not {"torch", "gradio"} & {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
