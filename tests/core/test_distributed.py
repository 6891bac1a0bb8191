import os
import subprocess
import sys

import pytest
from conftest import ROOT

SCRIPT = """
import atexit, pathlib, torch
from sepdemo.core import distributed

def show_threads():
    print(*(file.read_text().strip() for file in pathlib.Path("/proc/self/task").glob("*/comm")))

def work():
    torch.nn.parallel.DistributedDataParallel(torch.nn.Linear(2, 2))(torch.ones(2)).sum().backward()
    show_threads()

atexit.register(show_threads)
distributed._join()
work()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="It reads the threads' names from /proc.")
def test_no_thread_of_the_process_group_outlives_python():
    alone = {"RANK": "0", "WORLD_SIZE": "1", "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": "0", "GLOO_SOCKET_IFNAME": "lo"}
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=ROOT, env=os.environ | alone, text=True)
    at_work, at_exit = output.splitlines()[-2:]
    assert "gloo" in at_work and "gloo" not in at_exit
