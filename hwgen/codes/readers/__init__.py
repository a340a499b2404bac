"""One module a file format. Each gives `Block`s, and leaves their meaning as a code open."""
