#include "geometry.h"

#include <math.h>
#include <stddef.h>

double squared_distance(const Point *a, const Point *b)
{
    return (a->x - b->x) * (a->x - b->x) + (a->y - b->y) * (a->y - b->y);
}

double orientation(const Point *a, const Point *b, const Point *c)
{
    return (b->x - a->x) * (c->y - a->y) - (b->y - a->y) * (c->x - a->x);
}

double circle_depth(const Point *const corners[3], const Point *point)
{
    double determinant = 0, scale = 0;
    for (int i = 0; i < 3; i++) {
        const Point *b = corners[(i + 1) % 3], *c = corners[(i + 2) % 3];
        double lift = squared_distance(corners[i], point);
        double left = (b->x - point->x) * (c->y - point->y);
        double right = (b->y - point->y) * (c->x - point->x);
        determinant += lift * (left - right);
        scale += lift * (fabs(left) + fabs(right));
    }
    return scale > 0 ? determinant / scale : 0;
}

Point circumcentre(const Point *const corners[3])
{
    const Point *a = corners[0], *b = corners[1], *c = corners[2];
    double ab = squared_distance(a, b), ac = squared_distance(a, c);
    double divisor = 2 * orientation(a, b, c);
    return (Point){.x = a->x + ((c->y - a->y) * ab - (b->y - a->y) * ac) / divisor,
                   .y = a->y + ((b->x - a->x) * ac - (c->x - a->x) * ab) / divisor};
}

bool encroaches(const Point *point, const Point *a, const Point *b)
{
    double dot = (a->x - point->x) * (b->x - point->x) + (a->y - point->y) * (b->y - point->y);
    return dot < -1e-12 * squared_distance(a, b);
}

/* Next to an input point the split is a power of two away from it, so that segments which meet
 * there are cut to equal lengths and stop encroaching on each other. Elsewhere it is the middle. */
Point split_point(const Point *a, const Point *b)
{
    if (a->segment[0] != NULL && b->segment[0] == NULL)
        return split_point(b, a);

    Point point = {.segment = {a, b}};
    double fraction = 0.5;
    if (b->segment[0] != NULL) {
        point.segment[0] = b->segment[0];
        point.segment[1] = b->segment[1];
        if (a->segment[0] == NULL) {
            double length = sqrt(squared_distance(a, b));
            fraction = exp2(floor(log2(length * 2 / 3))) / length;
        }
    }
    point.x = a->x + fraction * (b->x - a->x);
    point.y = a->y + fraction * (b->y - a->y);
    return point;
}

/* The corner that faces the shortest side. */
static int sharpest_corner(const Point *const corners[3])
{
    int sharpest = 0;
    double shortest = INFINITY;
    for (int i = 0; i < 3; i++) {
        double side = squared_distance(corners[(i + 1) % 3], corners[(i + 2) % 3]);
        if (side < shortest) {
            shortest = side;
            sharpest = i;
        }
    }
    return sharpest;
}

bool is_skinny(const Point *const corners[3], double least_squared_sine)
{
    int i = sharpest_corner(corners);
    const Point *tip = corners[i], *a = corners[(i + 1) % 3], *b = corners[(i + 2) % 3];
    double cross = orientation(tip, a, b);
    return cross * cross < least_squared_sine * squared_distance(tip, a) * squared_distance(tip, b);
}

bool spans_sharp_corner(const Point *const corners[3])
{
    int sharpest = sharpest_corner(corners);
    const Point *a = corners[(sharpest + 1) % 3], *b = corners[(sharpest + 2) % 3];
    for (int i = 0; i < 2; i++) {
        const Point *apex = a->segment[i];
        if (apex == NULL || (apex != b->segment[0] && apex != b->segment[1]))
            continue;
        double to_a = squared_distance(apex, a), to_b = squared_distance(apex, b);
        if (fabs(to_a - to_b) < 1e-3 * to_a && squared_distance(a, b) < to_a)
            return true;
    }
    return false;
}
