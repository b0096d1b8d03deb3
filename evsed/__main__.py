import sys

from evsed.cli.evsed import main

sys.exit(main())
