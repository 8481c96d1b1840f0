# cython: cdivision=True
"""The layout of a factor: single columns where there is little fill, dense panels above them.

Single columns come first, level by level up the tree, so that neighbours in memory do not wait
for each other. A panel is a few adjacent columns with one row list, stored by columns with its
diagonal block on top. A single column counts as a panel of width one with no diagonal block.
"""

# Narrower groups are faster as single columns.
cdef int NARROWEST_PANEL = 4
cdef int SHORTEST_PANEL = 16
# Wide enough for BLAS to run near its peak, narrow enough to waste little above the diagonal.
cdef int WIDEST_PANEL = 128
# A short panel wastes more there, so its limit is a base and one more column for so many rows.
cdef int BASE_WIDTH = 32, ROWS_PER_COLUMN = 8
# The share of a panel that may be explicit zeros.
cdef double PADDING = 0.15
# Adjacent rows at the end of a single column are handled as a dense vector from this length.
cdef int SHORTEST_TAIL = 8

# The work of a factorisation, in about nanoseconds; tools/fit_work.py fits these. A column's or a
# panel's update costs the less of two prices for each row: an indexed one, and one through BLAS.
cdef double LOAD_ENTRY = 1.5, COLUMN_FIXED = 6, COLUMN_ROW = 4
cdef double COLUMN_INDEXED = 0.4, COLUMN_PACK = 6, COLUMN_BLAS = 0.03
cdef double PANEL_FIXED = 100, PANEL_CELL = 3, PANEL_PRODUCT = 0.028
cdef double PANEL_INDEXED = 0.5, PANEL_PACK = 10, PANEL_BLAS = 0.3
# The work of a solve, likewise. A single column is indexed, or else has a dense tail.
cdef double SOLVE_COLUMN = 5, SOLVE_INDEXED = 1.5, SOLVE_TAIL = 15, SOLVE_TAIL_ROW = 0.45
cdef double SOLVE_PANEL_COLUMN = 15, SOLVE_PANEL_ROW = 1.5, SOLVE_PANEL_CELL = 0.35


cdef int sort_by(int n, int* items, int* key, int* spare) except -1:
    """Sort `items` by key[item], with a stable counting sort."""
    cdef Arena scratch = Arena()
    cdef int k, highest = 0
    for k in range(n):
        highest, spare[k] = max(highest, key[items[k]]), items[k]
    cdef int* start = scratch.ints(highest + 2)
    for k in range(n):
        start[key[spare[k]] + 1] += 1
    for k in range(highest):
        start[k + 1] += start[k]
    for k in range(n):
        items[start[key[spare[k]]]] = spare[k]
        start[key[spare[k]]] += 1
    return 0


cdef class SymbolicFactor:
    """The pattern of an LDLᵀ factor, with its predicted work and memory.

    Construction only predicts; `build` allocates the row lists.
    """

    def __init__(self, EliminationTree tree):
        cdef Arena scratch = Arena()
        self._memory, self._tree = Arena(), tree
        self.size, self.entries = tree.graph.size, tree.graph.entries
        cdef int* width = scratch.ints(self.size)
        self._group(width)
        self._arrange(width)
        self._measure()

    cdef int _group(self, int* width) except -1:
        """Give each panel's first node its width, the panel's others -1, and single columns 0."""
        cdef EliminationTree tree = self._tree
        cdef Arena scratch = Arena()
        cdef int* above_panel = scratch.ints(self.size)
        cdef int k, last, following, height, begin = 0, end, limit
        cdef double zeros, more
        cdef bint is_panel
        while begin < self.size:
            end, zeros, height = begin + 1, 0, tree.below[tree.order[begin]] + 1
            limit = min(WIDEST_PANEL, BASE_WIDTH + height // ROWS_PER_COLUMN)
            is_panel = above_panel[tree.order[begin]]
            while end < self.size and end - begin < limit:
                last, following = tree.order[end - 1], tree.order[end]
                more = (end - begin) * <double>(tree.below[following] + 1 - tree.below[last])
                if tree.parent[last] != following or (
                    zeros + more > PADDING * (end - begin + 1) * (tree.below[following] + 1)
                ):
                    break
                zeros, is_panel = zeros + more, is_panel or above_panel[following]
                end += 1
            if is_panel or (end - begin >= NARROWEST_PANEL and height >= SHORTEST_PANEL):
                for k in range(begin, end):
                    width[tree.order[k]] = -1
                width[tree.order[begin]] = end - begin
                if tree.parent[tree.order[end - 1]] >= 0:
                    above_panel[tree.parent[tree.order[end - 1]]] = True
            begin = end
        return 0

    cdef int _arrange(self, int* width) except -1:
        cdef EliminationTree tree = self._tree
        cdef Arena scratch = Arena()
        cdef int* level = scratch.ints(self.size)
        cdef int* spare = scratch.ints(self.size)
        cdef int i, k, count
        self.order, self.first = self._memory.ints(self.size), self._memory.ints(self.size + 1)
        for k in range(self.size):
            i = tree.order[k]
            if tree.parent[i] >= 0:
                level[tree.parent[i]] = max(level[tree.parent[i]], level[i] + 1)
            if width[k] == 0:
                self.order[self.scalars], self.first[self.scalars] = k, self.scalars
                self.scalars += 1
        # Columns of equal length side by side make the inner loops' branches predictable.
        sort_by(self.scalars, self.order, tree.below, spare)
        sort_by(self.scalars, self.order, level, spare)
        count = self.panels = self.scalars
        for k in range(self.size):
            i = tree.order[k]
            if width[i] > 0:
                self.first[self.panels] = count
                self.panels += 1
            if width[i] != 0:
                self.order[count] = i
                count += 1
        self.first[self.panels] = self.size
        return 0

    cdef int _measure(self) except -1:
        """Find each panel's offsets, and predict the memory and the work of ldl.pyx."""
        cdef int j, width
        cdef double below, cells, per_row
        self.rows_at = self._memory.offsets(self.panels + 1)
        self.values_at = self._memory.offsets(self.panels + 1)
        self.factor_work, self.solve_work = LOAD_ENTRY * self.entries, 0
        for j in range(self.panels):
            width = self.first[j + 1] - self.first[j]
            below = cells = self._tree.below[self.order[self.first[j + 1] - 1]]
            if j < self.scalars:
                per_row = min(COLUMN_INDEXED * below, COLUMN_PACK + COLUMN_BLAS * below)
                self.factor_work += COLUMN_FIXED + COLUMN_ROW * below + below * per_row
                self.solve_work += SOLVE_COLUMN + min(
                    SOLVE_INDEXED * below, SOLVE_TAIL + SOLVE_TAIL_ROW * below
                )
            else:
                cells = width * (width + below)
                self.tallest = max(self.tallest, width + <int>below)
                self.widest = max(self.widest, width)
                per_row = min(PANEL_INDEXED * below, PANEL_PACK + PANEL_BLAS * below)
                self.factor_work += PANEL_FIXED + PANEL_CELL * cells + below * per_row
                self.factor_work += PANEL_PRODUCT * cells * (width + below)
                self.solve_work += (
                    SOLVE_PANEL_COLUMN * width + SOLVE_PANEL_ROW * below + SOLVE_PANEL_CELL * cells
                )
            self.rows_at[j + 1] = self.rows_at[j] + <Py_ssize_t>below
            self.values_at[j + 1] = self.values_at[j] + <Py_ssize_t>cells
        self.stored = self.values_at[self.panels]
        self.bytes = 8.0 * self.stored + 12.0 * self.rows_at[self.panels] + 8.0 * self.entries
        return 0

    def panel_shapes(self):
        """Return each panel's width and the rows below it, the single columns first."""
        return [
            (self.first[j + 1] - self.first[j], self.rows_at[j + 1] - self.rows_at[j])
            for j in range(self.panels)
        ]

    cdef int build(self) except -1:
        """Find each panel's rows, the panels that update it, and each entry's place.

        Row by row, walk up the tree from every entry; so the row lists come out sorted.
        """
        cdef EliminationTree tree = self._tree
        cdef Arena scratch = Arena()
        cdef int* rank = scratch.ints(self.size)
        cdef int* panel_of = scratch.ints(self.size)
        cdef int* above = scratch.ints(self.panels)
        cdef int* last_row = scratch.ints(self.panels)
        cdef int* filled = scratch.ints(self.panels)
        cdef int j, k, p, column, own, node, source, up, width
        cdef Py_ssize_t count = 0, place
        self.rows = self._memory.ints(self.rows_at[self.panels])
        self.updates = self._memory.ints(2 * self.rows_at[self.panels])
        self.updates_at = self._memory.offsets(self.panels + 1)
        self.position = self._memory.offsets(self.entries)
        self.dense_from = self._memory.ints(self.scalars)
        with nogil:
            for j in range(self.panels):
                for k in range(self.first[j], self.first[j + 1]):
                    rank[self.order[k]], panel_of[k] = k, j
            for j in range(self.panels):
                up = tree.parent[self.order[self.first[j + 1] - 1]]
                above[j], last_row[j] = panel_of[rank[up]] if up >= 0 else -1, -1
            for k in range(self.size):
                own, node = panel_of[k], self.order[k]
                for p in range(tree.graph.start[node], tree.graph.start[node + 1]):
                    column = rank[tree.graph.neighbour[p]]
                    if column > k:
                        continue
                    j = source = panel_of[column]
                    while j != own and last_row[j] != k:
                        if last_row[j] < self.first[own]:
                            self.updates[2 * count], self.updates[2 * count + 1] = j, filled[j]
                            count += 1
                        self.rows[self.rows_at[j] + filled[j]], last_row[j] = k, k
                        filled[j] += 1
                        j = above[j]
                    place = filled[source] - 1
                    if source >= self.scalars:
                        width = self.first[source + 1] - self.first[source]
                        place = k - self.first[own] if source == own else place + width
                        place += (column - self.first[source]) * (
                            width + self.rows_at[source + 1] - self.rows_at[source]
                        )
                    self.position[tree.graph.entry[p]] = self.values_at[source] + place
                self.updates_at[own + 1] = count
            self._find_dense_tails()
        self._tree = None
        return 0

    cdef void _find_dense_tails(self) noexcept nogil:
        cdef int j, begin, length
        cdef int* rows
        for j in range(self.scalars):
            rows, length = self.rows + self.rows_at[j], self.rows_at[j + 1] - self.rows_at[j]
            begin = length - 1
            while begin > 0 and rows[begin - 1] == rows[begin] - 1:
                begin -= 1
            self.dense_from[j] = begin if length - begin >= SHORTEST_TAIL else length
