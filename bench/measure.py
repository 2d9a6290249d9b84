"""Prints a command's wall time, CPU time and peak memory as JSON: measure.py LIMIT COMMAND..."""

import json
import os
import resource
import signal
import subprocess
import sys
import threading
import time


def main() -> int:
    limit, *command = sys.argv[1:]
    began = time.perf_counter()
    child = subprocess.Popen(command, stdout=sys.stderr, start_new_session=True)
    # A timer, since waiting with a timeout polls, which would round short runs up.
    timer = threading.Timer(float(limit), os.killpg, [child.pid, signal.SIGKILL])
    timer.start()
    status = child.wait()
    seconds = time.perf_counter() - began
    timer.cancel()
    stopped = seconds >= float(limit)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = usage.ru_utime + usage.ru_stime
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        json.dumps({"seconds": seconds, "cpuSeconds": cpu, "peakBytes": peak, "stopped": stopped})
    )
    return 0 if stopped else status


if __name__ == "__main__":
    sys.exit(main())
