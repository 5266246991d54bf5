"""The time of `heavyfit fit --window all`, start-up included, on each measured trace."""

import subprocess
import sys
import tempfile

from timing import SHARED, seconds

if __name__ == "__main__":
    paths = sorted(SHARED.glob("traces/*/*.parquet"))
    if not paths:
        print("skipped: there is no shared folder of measured traces beside the project")
    with tempfile.TemporaryDirectory() as scratch:
        for path in paths:
            words = [sys.executable, "-m", "heavyfit", "fit", path, "--window", "all"]
            words += ["--out", f"{scratch}/model.json"]
            took = seconds(subprocess.run, words, check=True, capture_output=True)
            print(f"{path.stem:16}{took:6.1f} s", flush=True)
