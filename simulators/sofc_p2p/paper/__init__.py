"""The paper's figures and its Table 1, made from the constructed day, beside its published numbers."""
