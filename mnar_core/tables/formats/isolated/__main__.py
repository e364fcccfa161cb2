"""Run one reader in this folder, so that a file that crashes it ends only this process.

The request comes on standard input and the answer goes to standard output. Both ends are ours, so
both are pickled.
"""

import pickle
import runpy
import sys
from pathlib import Path


def _limit_memory(most_bytes: int) -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if resource.getrlimit(resource.RLIMIT_DATA)[1] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))


if __name__ == "__main__":
    reader, memory, arguments = pickle.load(sys.stdin.buffer)
    _limit_memory(memory)
    read = runpy.run_path(str(Path(__file__).with_name(f"{reader}.py")))["read"]
    try:
        answer = read(*arguments)
    except MemoryError:
        answer = {"failure": "MemoryError"}
    except Exception as error:
        # Each library has errors of its own, and their names and messages tell the cause.
        answer = {"failure": f"{type(error).__name__}: {error}"}
    pickle.dump(answer, sys.stdout.buffer)
