"""What every node is built from: integers that know their range, counters and modules."""
