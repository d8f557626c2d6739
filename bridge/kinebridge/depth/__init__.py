"""One depth camera: finding a person in its picture, and fitting the body to them (Livne et al. 2018)."""
