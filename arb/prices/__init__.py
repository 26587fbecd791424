"""Files and open services to one time axis."""
