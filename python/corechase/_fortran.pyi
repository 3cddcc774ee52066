from typing import Any

corechase_binding: Any
