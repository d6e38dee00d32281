/* yada: refines a Delaunay mesh until no triangle has a small angle. */
#include <stdio.h>

#include "mesh.h"
#include "options.h"
#include "report.h"
#include "team.h"

/* Beyond this, Ruppert's algorithm may never finish. */
enum { MAX_DEGREES = 30 };

/* Moves a corner onto the next, or cuts a link to a neighbour in one direction. */
static void damage_mesh(const Mesh *mesh, Damage damage)
{
    Triangle *triangle = mesh->anchors[0];
    if (damage == DAMAGE_VALUE)
        *(Point *)triangle->corners[0] = *triangle->corners[1];
    if (damage == DAMAGE_STRUCTURE)
        triangle->neighbours[triangle->neighbours[0] != NULL ? 0 : 1] = triangle;
}

int main(int argc, char **argv)
{
    double degrees = 20, stretch = 1;
    const char *prefix = NULL;
    long threads = 1, side = 200, seed = 1;
    const Option options[] = {
        REAL_OPTION('a', degrees, 0, MAX_DEGREES, "least angle, in degrees"),
        TEXT_OPTION('i', prefix, "mesh in FILE.node, FILE.ele and FILE.poly (default: generated)"),
        THREADS_OPTION('t', threads),
        INTEGER_OPTION('g', side, 2, 10000, "points along a side of the generated mesh"),
        REAL_OPTION('w', stretch, 1, 100, "its width over its height; wider has more bad triangles"),
        SEED_OPTION('S', seed),
    };
    Damage damage = parse_options(argc, argv, "Refines a Delaunay mesh by Ruppert's algorithm.",
                                  options, LENGTH_OF(options));

    Mesh mesh = prefix == NULL ? mesh_generate(side, stretch, seed) : mesh_read(prefix);
    Measures expected = mesh_measure(&mesh);
    printf("Angle constraint = %f\n", degrees);
    printf("Initial number of mesh elements = %ld\n", expected.triangles + expected.segments);

    runtime_start();
    Refinement refinement = mesh_refine(&mesh, degrees, threads);
    runtime_stop();

    expected.triangles += refinement.added_triangles;
    Measures refined = mesh_measure(&mesh);
    printf("Initial number of bad elements  = %ld\n", refinement.initially_bad);
    printf("Elapsed time                    = %.3f\n", refinement.seconds);
    printf("Final mesh size                 = %ld\n", refined.triangles + refined.segments);
    printf("Number of elements processed    = %ld\n", refinement.processed);
    damage_mesh(&mesh, damage);
    mesh_check(&mesh, degrees, expected);
    printf("Final mesh is %s\n", check_passed() ? "valid." : "INVALID!");
    mesh_destroy(&mesh);
    return report_result(refinement.seconds);
}
