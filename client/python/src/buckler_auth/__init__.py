"""Signs requests with a buckler token.

Use buckler_auth.requests.Session, or buckler_auth.httpx.Client or AsyncClient. Each needs only its own library.
"""

from ._refusal import RefusalError, check_response

__all__ = ["RefusalError", "check_response"]
