"""The TLS settings of every connection that Leapstat makes."""

import ssl
from pathlib import Path


def verifying_context(ca_file: Path | None) -> ssl.SSLContext:
    """Verifies the chain, the dates and the host name. Raises `OSError` if `ca_file` cannot be used."""
    context = ssl.create_default_context(cafile=ca_file)
    # From 3.13, Python also demands the extensions of RFC 5280. An authority made as Mosquitto's manual
    # says has no key usage extension, and Mosquitto's own clients accept it.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def explain_file(error: OSError) -> str:
    """Why a certificate or a key could not be loaded."""
    if not isinstance(error, ssl.SSLError):
        return str(error.strerror).lower()
    if error.reason == "KEY_VALUES_MISMATCH":
        return "the key does not belong to the certificate"
    return "give a PEM file with no passphrase"
