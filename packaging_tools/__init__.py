"""Builds the OpenWrt packages without an SDK."""
