"""The parser of perturbation labels, such as GATA1_sg2 and non-targeting."""
