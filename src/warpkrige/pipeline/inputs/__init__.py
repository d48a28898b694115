"""Stages that read a study's inputs."""
