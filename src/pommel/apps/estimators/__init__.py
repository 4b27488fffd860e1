"""Linear models with the interface of scikit-learn, each a thin layer over `solve`."""
