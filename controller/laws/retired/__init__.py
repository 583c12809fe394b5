"""Functions that earlier releases offered and no law uses now. They are kept for programs that call them."""
