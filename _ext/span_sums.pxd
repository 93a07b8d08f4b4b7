# Sums over spans of time whose bins were located once: what every model needs of its subjects.
#
# A span spends `head` in its first bin, `tail` in its last, and all of each bin between.
# One that lies in a single bin has first == last, and only a tail.

from libc.string cimport memset


cdef struct Spans:
    Py_ssize_t size
    Py_ssize_t bins
    int* first
    int* last
    double* head
    double* tail
    double* widths


cdef inline Spans spans_of(spans) except *:
    """Point into the arrays of a grids.spans.Spans, which must outlive the result."""
    cdef const int[::1] first = spans.first, last = spans.last
    cdef const double[::1] head = spans.head, tail = spans.tail, widths = spans.widths
    if not first.shape[0]:
        return Spans(0, widths.shape[0], NULL, NULL, NULL, NULL, <double*>&widths[0])
    return Spans(
        first.shape[0], widths.shape[0], <int*>&first[0], <int*>&last[0], <double*>&head[0],
        <double*>&tail[0], <double*>&widths[0],
    )


cdef inline Py_ssize_t scratch_size(Py_ssize_t bins) noexcept nogil:
    return 4 * bins + 4


cdef inline void scatter(
    Spans spans, const double* weights, double* exposure, double* scratch
) noexcept nogil:
    """Sum the weighted time in each bin."""
    cdef double* change = scratch  # at each bin, of the weight and the number that span it
    cdef Py_ssize_t span = 0, first, last, openers, i
    cdef double weight, spanning = 0, rows = 0, heads, opened
    memset(change, 0, 2 * (spans.bins + 1) * sizeof(double))
    memset(exposure, 0, spans.bins * sizeof(double))
    while span < spans.size:
        # Neighbours mostly begin in the same bin, and its sums then stay in registers.
        first, heads, opened, openers = spans.first[span], 0, 0, 0
        while span < spans.size and spans.first[span] == first:
            weight, last = weights[span], spans.last[span]
            heads += weight * spans.head[span]
            exposure[last] += weight * spans.tail[span]
            if first + 1 < last and weight != 0:
                change[2 * last] += weight
                change[2 * last + 1] += 1
                opened, openers = opened + weight, openers + 1
            span += 1
        exposure[first] += heads
        change[2 * first + 2] -= opened
        change[2 * first + 3] -= openers
    for i in range(spans.bins - 1, -1, -1):
        # Counting rows as well makes a bin that nobody spans sum to exactly zero.
        if rows > 0:
            exposure[i] += spanning * spans.widths[i]
        else:
            spanning = 0
        spanning += change[2 * i]
        rows += change[2 * i + 1]


cdef inline void integrate(
    Spans spans, const double* rates, double* integrals, double* scratch
) noexcept nogil:
    """Integrate the bins' rates over each span."""
    cdef double* before = scratch
    cdef Py_ssize_t span, first, last, i
    cdef double total = 0, between
    for i in range(spans.bins):
        before[i] = total
        total += rates[i] * spans.widths[i]
    before[spans.bins] = total
    for span in range(spans.size):
        first, last = spans.first[span], spans.last[span]
        between = before[max(last, first + 1)] - before[first + 1]
        integrals[span] = spans.head[span] * rates[first] + spans.tail[span] * rates[last] + between


cdef inline void merge(
    Spans spans, const unsigned char* kept, Spans* merged, double* scratch
) noexcept nogil:
    """Locate the same spans on the segments between the kept cuts."""
    cdef double* ahead = scratch  # the time from the start of a bin's segment to the bin
    cdef double* behind = scratch + spans.bins  # and from the bin to the end of its segment
    cdef int* segment = <int*>(scratch + 2 * spans.bins)
    cdef Py_ssize_t i, first, last, count = 0
    cdef double length = 0
    for i in range(spans.bins):
        ahead[i], segment[i] = length, <int>count
        length += spans.widths[i]
        merged.widths[count] = length
        if i + 1 == spans.bins or kept[i]:
            count, length = count + 1, 0
    for i in range(spans.bins - 1, -1, -1):
        length = 0 if i + 1 == spans.bins or kept[i] else length + spans.widths[i + 1]
        behind[i] = length
    merged.size, merged.bins = spans.size, count
    for i in range(spans.size):
        first, last = spans.first[i], spans.last[i]
        merged.first[i], merged.last[i] = segment[first], segment[last]
        if segment[first] < segment[last]:
            merged.head[i] = spans.head[i] + behind[first]
            merged.tail[i] = spans.tail[i] + ahead[last]
        else:
            length = ahead[last] - ahead[first + 1] if first + 1 < last else 0
            merged.head[i] = 0
            merged.tail[i] = spans.head[i] + spans.tail[i] + length


cdef inline void cross_products(
    Spans spans, const double* weights, double* products, double* scratch
) noexcept nogil:
    """Sum, over spans in the order of `first`, weight * time in one bin * time in another.

    Row i needs the spans that cover bin i. They are pooled by their last bin j, as the weighted
    time in i (`covering`), and that times the tail (`ending`). Nothing is ever subtracted.
    """
    cdef Py_ssize_t size = spans.bins, span = 0, i, j, reach = 0
    cdef double* earlier = scratch  # the weight of spans that began before i, by last bin
    cdef double* earlier_tails = scratch + size
    cdef double* covering = scratch + 2 * size
    cdef double* ending = scratch + 3 * size
    cdef double weight, head, tail, beyond, width
    memset(scratch, 0, 4 * size * sizeof(double))
    memset(products, 0, size * size * sizeof(double))
    for i in range(size):
        width = spans.widths[i]
        for j in range(i + 1, reach + 1):
            covering[j], ending[j] = width * earlier[j], width * earlier_tails[j]
            products[i * size + i] += width * covering[j]
        while span < spans.size and spans.first[span] == i:
            weight, head, tail = weights[span], spans.head[span], spans.tail[span]
            j = spans.last[span]
            products[i * size + i] += weight * head * head
            products[j * size + j] += weight * tail * tail
            covering[j] += weight * head
            ending[j] += weight * head * tail
            earlier[j] += weight
            earlier_tails[j] += weight * tail
            reach, span = max(reach, j), span + 1
        beyond = 0
        for j in range(reach, i, -1):
            products[i * size + j] = products[j * size + i] = ending[j] + spans.widths[j] * beyond
            beyond += covering[j]
