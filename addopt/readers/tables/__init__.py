"""Files of rows and columns: CSV, xlsx, ARFF, Parquet and LIBSVM."""
