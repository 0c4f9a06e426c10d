"""Classifiers that fit themselves."""
