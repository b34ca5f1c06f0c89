"""Signed distance fields and radiance fields, as stored."""
