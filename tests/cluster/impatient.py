"""`python -m tests.cluster.impatient` is `ppd`, with a lookout that takes seconds over what takes half a minute."""

from ppd.cli.main import main
from ppd.cluster import lookout

lookout.Lookout.interval = 0.1
lookout.SILENT_SECONDS, lookout.GRACE_SECONDS, lookout.WRITING_SECONDS = 1.0, 0.3, 3.0

if __name__ == "__main__":
    main()
