"""Stored arrays, their block formats and filtering, and the `.din` container."""
