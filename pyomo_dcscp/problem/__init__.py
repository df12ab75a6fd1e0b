"""A model as plain, picklable data, with its values, derivatives and ranges."""
