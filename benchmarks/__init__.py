"""Measures seglab and its peers: python -m benchmarks --help"""
