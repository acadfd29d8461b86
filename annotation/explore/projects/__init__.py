"""The pages of projects, and of connecting an application."""
