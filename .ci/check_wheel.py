"""Check the wheel that `run` has built and installed under the folder given."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

scratch = Path(sys.argv[1])

# setuptools silently leaves out a subpackage or a data file that pyproject.toml does not list.
shipped = set(zipfile.ZipFile(next((scratch / "dist").glob("*.whl"))).namelist())
folders = ["sv_models", "engines", "experiments", "conf", "data"]
tracked = subprocess.check_output(["git", "ls-files", *folders], cwd=scratch / "source", text=True).splitlines()
missing = [name for name in tracked if name not in shipped and f"sv_models/{name}" not in shipped]
if missing:
    sys.exit(f"missing from the wheel: {missing}")

subprocess.run([scratch / "env/bin/sv-models", "calibrate", "engine=fd", "hydra.run.dir=fit"], cwd=scratch, check=True)
rmse_iv = json.loads((scratch / "fit/result.json").read_text())["rmse_iv"]
if round(100 * rmse_iv, 2) != 1.68 or not (scratch / "mlflow.db").exists():
    sys.exit(f"the installed wheel gave RMSE_IV {rmse_iv:.4%}, or tracked nothing")
