/* Points, and what can be said about a triangle from its corners alone. */
#ifndef YADA_GEOMETRY_H
#define YADA_GEOMETRY_H

#include <stdbool.h>

/* Never changes once it is in a mesh. */
typedef struct Point {
    double x, y;
    const struct Point *segment[2]; /* the ends of the input segment that it splits, or NULL */
} Point;

/* Keeps fourth powers within a double. */
#define MAX_COORDINATE 1e60

double squared_distance(const Point *a, const Point *b);

/* Twice the triangle's area: positive if a, b, c run anticlockwise. */
double orientation(const Point *a, const Point *b, const Point *c);

/* How far `point` is inside the circle through the anticlockwise corners, from -1 to 1 on the
 * scale of the terms that decide it. Values near 0 are rounding noise. */
double circle_depth(const Point *const corners[3], const Point *point);

Point circumcentre(const Point *const corners[3]);

/* Whether `point` is inside the circle that has a-b as a diameter. */
bool encroaches(const Point *point, const Point *a, const Point *b);

/* Where to split the segment a-b. */
Point split_point(const Point *a, const Point *b);

/* Whether the smallest angle has a squared sine below this. */
bool is_skinny(const Point *const corners[3], double least_squared_sine);

/* Whether the shortest side spans a sharp corner of the input. Splitting such a triangle would
 * only make a smaller one like it, for ever. */
bool spans_sharp_corner(const Point *const corners[3]);

#endif
