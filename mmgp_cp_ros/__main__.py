"""`python -m mmgp_cp_ros` is `mmgp-cp`."""

import sys

from mmgp_cp_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
