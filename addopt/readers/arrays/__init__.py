"""Files of named arrays: NumPy, MATLAB, HDF5, Octave, IDX and LEAF."""
