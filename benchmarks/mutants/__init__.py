"""Measures how many one-line faults the tests notice: make mutants"""
