"""`python -m rollcache` is the `rollcache` command."""

from rollcache.cli import main

if __name__ == "__main__":
    main()
