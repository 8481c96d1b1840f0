from cvxpy_lagrange.terms.search import Search
from cvxpy_lagrange.terms.term import Term

class Square(Term):
    def __init__(self, search: Search) -> None: ...
