"""One engine for each method. An engine turns a `Model` and a `Budget` into a `Result`."""
