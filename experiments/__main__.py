"""`python -m sv_models.experiments` is the `sv-models` command."""

import sys

from sv_models.experiments.cli import main

sys.exit(main())
