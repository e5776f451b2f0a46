"""The manual as a site: Sphinx's settings, and the pages that are made from the code."""
