"""Speed, memory and coverage, as ratios within one run: python -m tests.benchmarks --help"""
