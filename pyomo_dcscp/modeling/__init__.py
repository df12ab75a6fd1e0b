"""What users put in a model: tags and nonsmooth functions."""
