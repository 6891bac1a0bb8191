"""The command line's peak memory on 20 minutes of stereo. Any arguments are passed on to it. For Linux."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from material import EXAMPLES, write_mix

MINUTES = 20

if __name__ == "__main__":
    for model in EXAMPLES:
        with tempfile.TemporaryDirectory() as folder:
            mix, start = write_mix(Path(folder), model, 60 * MINUTES), time.perf_counter()
            command = [sys.executable, "-m", "sepdemo", "separate", str(mix), "-o", folder, "--model", model]
            _, status, usage = os.wait4(subprocess.Popen([*command, *sys.argv[1:]], stdout=subprocess.DEVNULL).pid, 0)
            if status:
                sys.exit(f"{model} failed.")
            print(f"{model}: {usage.ru_maxrss * 1024 / 1e9:.2f} GB at most, in {time.perf_counter() - start:.0f} s")
