"""Each module turns results into the blocks of one part of the report."""
