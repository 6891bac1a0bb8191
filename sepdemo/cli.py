"""The command line. Each command imports what it needs, so that `--help` is instant."""

import argparse
import itertools
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .errors import SepdemoError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"sepdemo: {message}. See `{self.prog} --help`.\n")


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        return options.command(options) or 0
    except SepdemoError as error:
        _complain(error)
        return 1
    except KeyboardInterrupt:
        return 130


def _complain(error: SepdemoError) -> None:
    print("sepdemo:", *str(error).splitlines(), file=sys.stderr)


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="sepdemo", description="Separates music. With no command, serves the web app.")
    parser.set_defaults(command=_serve)
    commands = parser.add_subparsers(metavar="COMMAND")
    model_help = (
        "a name from `sepdemo models`, or a folder that `sepdemo train` wrote (default: auto, a flagship that fits)"
    )

    separate = commands.add_parser("separate", help="write the stems of audio or video files", allow_abbrev=False)
    separate.set_defaults(command=_separate)
    separate.add_argument("mixes", metavar="MIX", nargs="+", type=Path)
    separate.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="gets a folder for each MIX")
    separate.add_argument("--model", help=model_help)
    separate.add_argument(
        "--labels", nargs="+", action="extend", help="the stems to return, as in violin,cello; detected if left out"
    )
    separate.add_argument(
        "--frame", metavar="FILE", nargs="+", action="extend", help="a picture or video of the players, or one of each"
    )
    sounds: dict[str, Any] = {"metavar": "SOUND", "nargs": "+", "action": "extend"}
    separate.add_argument("--query", help="a clip, a name, or a span such as 1:02-1:10; several are averaged", **sounds)
    separate.add_argument("--towards", help="a second query", **sounds)
    separate.add_argument("--alpha", type=float, default=0.0, help="how far to slerp towards it, from 0 to 1")
    separate.add_argument("--refine", metavar="N", type=int, default=0, help="N times, query with the output instead")

    commands.add_parser("models", help="list the zoo").set_defaults(command=_models)

    evaluate = commands.add_parser("evaluate", help="score a model against true stems", allow_abbrev=False)
    evaluate.set_defaults(command=_evaluate)
    evaluate.add_argument("folder", metavar="DIR", type=Path, help="holds a folder of stems for each piece")
    evaluate.add_argument("--model", help=model_help)
    evaluate.add_argument("--mode", default="labels", help="none, labels (the default), visual or query")
    evaluate.add_argument("--queries", metavar="DIR", type=Path, help="holds query clips (default: the mean latents)")
    evaluate.add_argument("--json", action="store_true", help="print JSON instead of a table")
    evaluate.add_argument("--no-bss", action="store_true", help="leave out SDR, SIR and SAR, which are slow")

    train = commands.add_parser("train", help="train a model, or resume its training", allow_abbrev=False)
    train.set_defaults(command=_train)
    train.add_argument("recipe", metavar="RECIPE", help="a TOML file, or the name of a built-in recipe")
    train.add_argument("--data", metavar="DIR", type=Path, required=True, help="holds the training audio")
    train.add_argument("-o", "--output", metavar="DIR", type=Path, help="for the model (default: weights/NAME)")
    train.add_argument("--run", metavar="DIR", type=Path, help="for the checkpoint and the log (default: runs/NAME)")
    train.add_argument("--steps", metavar="N", type=_count, help="train for N steps instead of the recipe's number")
    train.add_argument("--stop-at", metavar="N", type=_count, help="pause after step N")
    return parser


def _serve(options: argparse.Namespace) -> None:
    from .ui.app import build_app, launch

    launch(build_app())


def _separate(options: argparse.Namespace) -> int:
    from tqdm import tqdm

    from .audio.decode import read_audio
    from .audio.encode import write_parts
    from .hints import candidates, choose, read_hints
    from .pipeline import Separation, named_parts

    hints = read_hints(
        options.labels, options.frame, options.query, options.towards, options.alpha, None, options.refine
    )
    models, failures = candidates(options.model, hints), 0
    for path in options.mixes:
        try:
            mix = read_audio(path)
            model = choose(models, mix)
            if len(models) > 1:
                print(f"Chose the model {model.card.name} for {path.name!r}.", file=sys.stderr)
            with tqdm(total=1, leave=False, disable=None, bar_format="{l_bar}{bar}| {remaining}") as bar:
                separation = Separation(mix, model, hints, lambda done: bar.update(done - bar.n))
            for doubt in separation.doubts():
                print(doubt, file=sys.stderr)
            for file in write_parts(_unused_folder(options.output, path), named_parts(separation.result), mix.rate):
                print(str(file).encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))
        except SepdemoError as error:  # one bad file does not stop the batch
            _complain(error)
            failures += 1
    return int(failures > 0)


def _unused_folder(parent: Path, mix: Path) -> Path:
    """Named for the mix, with a number if need be, so that earlier stems are never overwritten or mixed in."""
    name = mix.stem.strip(". ") or "mix"
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    return next(parent / name for name in names if not os.path.lexists(parent / name))


def _models(options: argparse.Namespace) -> None:
    from .zoo import cards

    for card in cards():
        print(f"{card.name}: {card.description}")
        print(f"  Modes: {', '.join(card.modes)}")
        print(f"  Instruments: {', '.join(card.instruments)}")
        for score in card.scores:
            print(f"  SI-SDR on {score.data}, {score.mode}: {score.si_sdr:.1f} dB")
        for figure in card.published:
            print(f"  Published, not measured here: {figure.claim} ({figure.source})")
        print(f"  Terms: {card.terms}")


def _evaluate(options: argparse.Namespace) -> None:
    from tqdm import tqdm

    from .audio.decode import audio_files
    from .evaluation import QueryClips, evaluate, format_report
    from .hints import Hints, candidates
    from .instruments import stem_name
    from .pieces import piece_folders

    if options.queries and options.mode != "query":
        raise SepdemoError(f"Mode {options.mode} takes no queries. Add --mode query, or leave out --queries.")
    models, pieces = candidates(options.model, Hints(options.mode)), piece_folders(options.folder)
    names = [stem_name(file.stem) for piece in pieces for file in audio_files(piece)]
    separator, card, _ = max(models, key=lambda model: sum(name in model.card.instruments for name in names))
    queries = QueryClips(separator, options.queries)
    with tqdm(pieces, unit="piece", leave=False, disable=None) as folders:
        report = evaluate(separator, folders, options.mode, queries=queries, bss=not options.no_bss)
    if options.queries and queries.missing:
        print(f"No clips, so the mean latent was used, for: {', '.join(sorted(queries.missing))}.", file=sys.stderr)
    report = {"model": card.name, "mode": options.mode, **report}
    print(json.dumps(report, indent=2, allow_nan=False) if options.json else format_report(report))


def _train(options: argparse.Namespace) -> None:
    from .training.loop import train
    from .training.recipe import read_recipe

    recipe = read_recipe(options.recipe, options.steps)
    out, run = options.output or Path("weights", recipe.name), options.run or Path("runs", recipe.name)
    train(recipe, options.data, out, run, options.stop_at)
