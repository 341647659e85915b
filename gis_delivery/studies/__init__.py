"""Studies made of many runs: modes compared, settings swept, and the experiments of the paper."""
