# cython: cdivision=True
"""The layout of a factor: single columns where there is little fill, dense panels above them.

Single columns come first, level by level up the tree, so that neighbours in memory do not wait
for each other. A panel is a few adjacent columns with one row list, stored by columns with its
diagonal block on top. A single column counts as a panel of width one with no diagonal block.

For threads, the single columns and the panels are each sorted by domain. The top is all panels,
and comes last.
"""

from libc.limits cimport INT_MAX
from libc.stdlib cimport qsort

from cvxpy_lagrange.linalg.panel cimport TILE

# Narrower groups are faster as single columns.
cdef int NARROWEST_PANEL = 4
cdef int SHORTEST_PANEL = 16
# Wide enough for BLAS to run near its peak, narrow enough to waste little above the diagonal.
cdef int WIDEST_PANEL = 128
# A short panel wastes more there, so its limit is a base and one more column for so many rows.
cdef int BASE_WIDTH = 32, ROWS_PER_COLUMN = 8
# The share of a panel that may be explicit zeros.
cdef double PADDING = 0.15
# The places of a column's product are listed up to this length, since they grow as its square.
cdef int LONGEST_LISTED = 24
cdef int LAST_PLACE = INT_MAX - LONGEST_LISTED * LONGEST_LISTED  # with a ghost for each
# But from this length, a column that has this share of its parent's rows goes into a dense product.
cdef int SHORTEST_DENSE = 12
cdef double DENSE_SHARE = 0.6

# The work of a factorisation, in about nanoseconds; tools/fit_work.py fits these. A column's or a
# panel's update costs the less of two prices for each row: an indexed one, and one through BLAS.
cdef double LOAD_ENTRY = 1.5, COLUMN_FIXED = 6, COLUMN_ROW = 4
cdef double COLUMN_INDEXED = 0.4, COLUMN_PACK = 6, COLUMN_BLAS = 0.03
cdef double PANEL_FIXED = 100, PANEL_CELL = 3, PANEL_PRODUCT = 0.028
cdef double PANEL_INDEXED = 0.5, PANEL_PACK = 10, PANEL_BLAS = 0.3
# The work of a solve, likewise. A single column is indexed, or else has a dense tail.
cdef double SOLVE_COLUMN = 5, SOLVE_INDEXED = 1.5, SOLVE_TAIL = 15, SOLVE_TAIL_ROW = 0.45
cdef double SOLVE_PANEL_COLUMN = 15, SOLVE_PANEL_ROW = 1.5, SOLVE_PANEL_CELL = 0.35


cdef struct Walk:
    # A panel, while its rows are listed.
    int above, top  # its parent, and the height of its diagonal block
    int filled, last_row
    int slot  # how far down its columns the row at hand is stored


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


cdef int by_source(const void* update, const void* other) noexcept nogil:
    return (<const int*>update)[0] - (<const int*>other)[0]


cdef class SymbolicFactor:
    """The pattern of an LDLᵀ factor, with its predicted work and memory.

    Construction only predicts; `build` allocates the row lists.
    """

    def __init__(self, EliminationTree tree, Domains domains=None):
        cdef Arena scratch = Arena()
        self._memory, self._tree = Arena(), tree
        self.size, self.entries = tree.graph.size, tree.graph.entries
        cdef int* width = scratch.ints(self.size)
        cdef int* domain = scratch.ints(self.size) if domains is None else domains.of_node
        self.domains = 1 if domains is None else domains.count
        self._group(width, domain)
        self._arrange(width, domain)
        self._measure()
        self._count_places()

    cdef int _group(self, int* width, int* domain) except -1:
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
            is_panel = above_panel[tree.order[begin]] or domain[tree.order[begin]] == self.domains
            while end < self.size and end - begin < limit:
                last, following = tree.order[end - 1], tree.order[end]
                more = (end - begin) * <double>(tree.below[following] + 1 - tree.below[last])
                if tree.parent[last] != following or domain[last] != domain[following] or (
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

    cdef int _arrange(self, int* width, int* domain) except -1:
        cdef EliminationTree tree = self._tree
        cdef Arena scratch = Arena()
        cdef int* level = scratch.ints(self.size)
        cdef int* spare = scratch.ints(self.size)
        cdef int i, k, count
        self.domain = <Domain*>self._memory.take(self.domains + 2, sizeof(Domain))
        self.order, self.first = self._memory.ints(self.size), self._memory.ints(self.size + 1)
        for k in range(self.size):
            i = tree.order[k]
            if tree.parent[i] >= 0:
                level[tree.parent[i]] = max(level[tree.parent[i]], level[i] + 1)
            if width[k] == 0:
                self.order[self.scalars], self.first[self.scalars] = k, self.scalars
                self.scalars += 1
                self.domain[domain[k] + 1].first_scalar += 1
        # Columns of equal length side by side make the inner loops' branches predictable.
        sort_by(self.scalars, self.order, tree.below, spare)
        sort_by(self.scalars, self.order, level, spare)
        count = self.panels = self.domain[0].first_panel = self.scalars
        for k in range(self.size):
            if width[tree.order[k]] != 0:
                self.order[count], count = tree.order[k], count + 1
        if self.domains > 1:
            sort_by(self.scalars, self.order, domain, spare)
            sort_by(self.size - self.scalars, self.order + self.scalars, domain, spare)
        for k in range(self.scalars, self.size):
            if width[self.order[k]] > 0:
                self.first[self.panels], self.panels = k, self.panels + 1
                self.domain[domain[self.order[k]] + 1].first_panel += 1
        for k in range(self.domains):
            self.domain[k + 1].first_scalar += self.domain[k].first_scalar
            self.domain[k + 1].first_panel += self.domain[k].first_panel
        self.first[self.panels], self.top = self.size, self.domain[self.domains].first_panel
        self.top_size = self.size - self.first[self.top]
        return 0

    cdef int _measure(self) except -1:
        """Find each panel's offsets, and predict the memory and the work."""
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

    cdef int _count_places(self) except -1:
        """Choose the columns whose places are listed, and find each one's offset."""
        cdef EliminationTree tree = self._tree
        cdef Arena scratch = Arena()
        cdef int* panel_height = scratch.ints(self.size)
        cdef int j, k, length, parent
        cdef bint is_listed
        self.places_at, self.pivots_at = self._memory.offsets(self.panels + 1), self.stored + TILE
        for j in range(self.scalars, self.panels):
            for k in range(self.first[j], self.first[j + 1]):
                panel_height[self.order[k]] = tree.below[self.order[self.first[j]]] + 1
        for j in range(self.panels):
            length, parent = tree.below[self.order[j]], tree.parent[self.order[j]]
            is_listed = j < self.scalars and length <= LONGEST_LISTED
            if is_listed and length >= SHORTEST_DENSE:
                is_listed = not 0 < DENSE_SHARE * panel_height[parent] < length
            if not is_listed or self.pivots_at + self.scalars + self.places_at[j] > LAST_PLACE:
                length = 0
            self.places_at[j + 1] = self.places_at[j] + length * (length + 1) // 2
        self.bytes += 4.0 * self.places_at[self.panels]
        return 0

    @property
    def is_built(self):
        return self._tree is None

    def panel_shapes(self):
        """Return each panel's width and the rows below it, the single columns first."""
        return [
            (self.first[j + 1] - self.first[j], self.rows_at[j + 1] - self.rows_at[j])
            for j in range(self.panels)
        ]

    cdef int build(self) except -1:
        """Find each panel's rows, the panels that update it, and the places of what is added.

        Row by row, walk up the tree from every entry; so the row lists come out sorted.
        """
        cdef EliminationTree tree = self._tree
        cdef Arena scratch = Arena()
        cdef int* rank = scratch.ints(self.size)
        cdef int* panel_of = scratch.ints(self.size)
        cdef Py_ssize_t* column_at = scratch.offsets(self.size)
        cdef Walk* walk = <Walk*>scratch.take(self.panels, sizeof(Walk))
        cdef int* last_entry = scratch.ints(self.size)  # by column: its row + 1
        cdef int* listed = scratch.ints(self.scalars)
        cdef int* start = tree.graph.start
        cdef int* rows
        cdef int* places
        cdef int a, j, k, p, column, own, node, up, top, count, length
        cdef Py_ssize_t updates = 0, pivot
        self.rows = self._memory.ints(self.rows_at[self.panels])
        self.updates = <int*>self._memory.scratch(self.rows_at[self.panels])
        self.updates_at = self._memory.offsets(self.panels + 1)
        self.position = self._memory.offsets(self.entries)
        self.places = <int*>self._memory.scratch(self.places_at[self.panels] // 2 + 1)
        self.dense_from = self._memory.ints(self.scalars)
        self.run_first = self._memory.ints(self.scalars + 1)
        with nogil:
            for j in range(self.panels):
                top = self.first[j + 1] - self.first[j] if j >= self.scalars else 0
                length = top + self.rows_at[j + 1] - self.rows_at[j]
                walk[j].top, walk[j].last_row = top, -1
                for k in range(self.first[j], self.first[j + 1]):
                    rank[self.order[k]], panel_of[k] = k, j
                    column_at[k] = self.values_at[j] + <Py_ssize_t>(k - self.first[j]) * length
            for j in range(self.panels):
                up = tree.parent[self.order[self.first[j + 1] - 1]]
                walk[j].above = panel_of[rank[up]] if up >= 0 else -1
            for k in range(self.size):
                own, node, count = panel_of[k], self.order[k], 0
                walk[own].slot = k - self.first[own]
                for p in range(start[node], start[node + 1]):
                    column = rank[tree.graph.neighbour[p]]
                    if column > k:
                        continue
                    self.has_repeats |= last_entry[column] == k + 1
                    j, last_entry[column] = panel_of[column], k + 1
                    while j != own and walk[j].last_row != k:
                        if self.places_at[j + 1] > self.places_at[j]:
                            listed[count], count = j, count + 1
                        elif walk[j].last_row < self.first[own]:
                            self.updates[2 * updates] = j
                            self.updates[2 * updates + 1], updates = walk[j].filled, updates + 1
                        self.rows[self.rows_at[j] + walk[j].filled], walk[j].last_row = k, k
                        walk[j].slot = walk[j].top + walk[j].filled
                        walk[j].filled += 1
                        j = walk[j].above
                    j = panel_of[column]
                    self.position[tree.graph.entry[p]] = column_at[column] + walk[j].slot
                self.updates_at[own + 1] = updates
                pivot = self.pivots_at + k if k < self.scalars else column_at[k] + walk[own].slot
                for p in range(count):
                    j, length = listed[p], walk[listed[p]].slot
                    rows = self.rows + self.rows_at[j]
                    places = self.places + self.places_at[j] + length * (length + 1) // 2
                    for a in range(length):
                        places[a] = column_at[rows[a]] + walk[panel_of[rows[a]]].slot
                    places[length] = pivot
            # A panel of the top waits for its sources in the order in which they are begun.
            for j in range(self.top, self.panels):
                count = self.updates_at[j + 1] - self.updates_at[j]
                qsort(self.updates + 2 * self.updates_at[j], count, 2 * sizeof(int), by_source)
        self._make_ghosts()
        self._find_runs_and_tails()
        self._tree = None
        return 0

    cdef int _make_ghosts(self) except -1:
        """Send what each later domain adds to the top to that domain's ghosts."""
        self.ghosted_rows = self.rows
        if self.top_size == 0:
            return 0
        cdef Arena scratch = Arena()
        cdef Py_ssize_t p, cell, top_at = self.values_at[self.top]
        cdef int* slot = scratch.ints(self.stored - top_at)  # the cell's latest ghost + 1
        cdef int d, shift, first_ghost, top_row = self.size - self.top_size
        cdef Domain* own
        self.ghost_of = <int*>self._memory.scratch(self.places_at[self.panels] // 2 + 1)
        self.ghosted_rows = <int*>self._memory.scratch(self.rows_at[self.top] // 2 + 1)
        for d in range(self.domains):
            own, shift, first_ghost = self.domain + d, d * self.top_size, self.ghosts
            for p in range(self.rows_at[own.first_scalar], self.rows_at[own[1].first_scalar]):
                self.ghosted_rows[p] = self.rows[p] + shift * (self.rows[p] >= top_row)
            for p in range(self.rows_at[own.first_panel], self.rows_at[own[1].first_panel]):
                self.ghosted_rows[p] = self.rows[p] + shift * (self.rows[p] >= top_row)
            for p in range(self.places_at[own.first_scalar], self.places_at[own[1].first_scalar]):
                if d and top_at <= self.places[p] < self.stored:
                    cell = self.places[p] - top_at
                    if slot[cell] <= first_ghost:
                        self.ghost_of[self.ghosts], self.ghosts = self.places[p], self.ghosts + 1
                        slot[cell] = self.ghosts
                    self.places[p] = self.pivots_at + self.scalars + slot[cell] - 1
        return 0

    cdef void _find_runs_and_tails(self) noexcept nogil:
        cdef int d, j, begin, length, runs = 0
        cdef int* rows
        for d in range(self.domains):
            length = -1
            for j in range(self.domain[d].first_scalar, self.domain[d + 1].first_scalar):
                runs += length != self.rows_at[j + 1] - self.rows_at[j]
                self.run_first[runs], length = j + 1, self.rows_at[j + 1] - self.rows_at[j]
                rows, begin = self.ghosted_rows + self.rows_at[j], length - 1
                while length >= SHORTEST_TAIL and begin > 0 and rows[begin - 1] == rows[begin] - 1:
                    begin -= 1
                self.dense_from[j] = begin if length - begin >= SHORTEST_TAIL else length
            self.domain[d + 1].first_run = runs
