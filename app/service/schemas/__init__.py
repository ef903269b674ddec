"""Requests and answers as pydantic models, from which the OpenAPI schema is derived."""
