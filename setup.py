"""Finds the packages. Two of them are named unlike their folders, which pyproject.toml's own search cannot express."""

from setuptools import find_packages, setup

FOLDERS = {"cimflow": "cimflow", "cimflow_validation": "validation", "cimflow_validation.testcases": "testcases"}

setup(
    package_dir=FOLDERS,
    packages=[*FOLDERS, *(f"{name}.{inner}" for name, folder in FOLDERS.items() for inner in find_packages(folder))],
)
