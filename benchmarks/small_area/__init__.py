"""Small areas: the speed of the estimators, and how far their stated errors hold."""
