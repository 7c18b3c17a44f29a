"""`python tests/precompile.py COMMAND...` runs the command, and meanwhile fills numba's cache for the tests.

A checker such as mypy leaves a core idle, and test workers that start on a cold cache may compile a kernel twice.
"""

import subprocess
import sys

COMPILE = """
import sys, warnings, netsim
warnings.simplefilter("ignore", netsim.NetsimWarning)
network = {"users_per_cell": 3, "antennas": 2}
netsim.simulate({"slots": 3, "network": network}, sys.argv[1])
"""

if __name__ == "__main__":
    with subprocess.Popen([sys.executable, "-c", COMPILE, "fp-joint"]) as longest:  # fp-plus is a part of it
        status = subprocess.call(sys.argv[1:]) or subprocess.call([sys.executable, "-c", COMPILE, "fp-hungarian"])
    sys.exit(status or longest.returncode)
