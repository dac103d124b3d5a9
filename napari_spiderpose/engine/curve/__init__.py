"""Limbs without joints, followed as curves from base to tip (Zelman et al. 2009)."""
