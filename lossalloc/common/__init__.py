"""What every other package builds on: arrays, the interval axis, notes, options, files and progress."""
