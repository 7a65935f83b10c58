"""`python -m hmm_tracker` is `hmm-tracker`."""

import sys

from hmm_tracker.cli.main import main

sys.exit(main())
