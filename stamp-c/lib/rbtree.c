/* Leaves are NULL: a shared sentinel would make unrelated updates conflict. */
#include "rbtree.h"

#include <limits.h>

enum { LEFT, RIGHT };

TX_SAFE static bool is_red(const TreeNode *node)
{
    return node != NULL && TX_LOAD(node->is_red);
}

TX_SAFE static int side_of(const TreeNode *parent, const TreeNode *child)
{
    return TX_LOAD(parent->child[LEFT]) == child ? LEFT : RIGHT;
}

/* Hangs `replacement`, which may be NULL, where `node` hangs from `parent`. */
TX_SAFE static void replace(Tree *tree, TreeNode *parent, const TreeNode *node,
                            TreeNode *replacement)
{
    TreeNode **link = parent == NULL ? &tree->root : &parent->child[side_of(parent, node)];
    TX_STORE(*link, replacement);
    if (replacement != NULL)
        TX_STORE(replacement->parent, parent);
}

/* Moves `node` down to `side`. Its child on the other side takes its place, and is returned. */
TX_SAFE static TreeNode *rotate(Tree *tree, TreeNode *node, int side)
{
    TreeNode *riser = TX_LOAD(node->child[!side]);
    TreeNode *inner = TX_LOAD(riser->child[side]);
    replace(tree, TX_LOAD(node->parent), node, riser);
    TX_STORE(node->child[!side], inner);
    if (inner != NULL)
        TX_STORE(inner->parent, node);
    TX_STORE(riser->child[side], node);
    TX_STORE(node->parent, riser);
    return riser;
}

TX_SAFE static TreeNode *find_node(const Tree *tree, long key)
{
    TreeNode *node = TX_LOAD(tree->root);
    while (node != NULL) {
        long node_key = TX_LOAD(node->key);
        if (node_key == key)
            break;
        node = TX_LOAD(node->child[key > node_key]);
    }
    return node;
}

TX_SAFE void *tree_find(const Tree *tree, long key)
{
    const TreeNode *node = find_node(tree, key);
    return node == NULL ? NULL : TX_LOAD(node->value);
}

/* `node` is red, and its parent may be too. */
TX_SAFE static void mend_double_red(Tree *tree, TreeNode *node)
{
    TreeNode *parent;
    while ((parent = TX_LOAD(node->parent)) != NULL) {
        if (!is_red(parent))
            return;
        TreeNode *grandparent = TX_LOAD(parent->parent);
        int side = side_of(grandparent, parent);
        TreeNode *uncle = TX_LOAD(grandparent->child[!side]);
        TX_STORE(grandparent->is_red, true);
        if (!is_red(uncle)) {
            if (side_of(parent, node) != side)
                parent = rotate(tree, parent, side);
            TX_STORE(parent->is_red, false);
            rotate(tree, grandparent, !side);
            return;
        }
        TX_STORE(parent->is_red, false);
        TX_STORE(uncle->is_red, false);
        node = grandparent;
    }
    TX_STORE(node->is_red, false);
}

TX_SAFE bool tree_insert(Tree *tree, long key, void *value)
{
    TreeNode *parent = NULL;
    TreeNode **link = &tree->root;
    TreeNode *node;
    while ((node = TX_LOAD(*link)) != NULL) {
        long node_key = TX_LOAD(node->key);
        if (node_key == key)
            return false;
        parent = node;
        link = &node->child[key > node_key];
    }
    node = tx_malloc(sizeof *node);
    node->key = key;
    node->child[LEFT] = node->child[RIGHT] = NULL;
    node->parent = parent;
    node->is_red = true;
    node->value = value;
    TX_STORE(*link, node);
    mend_double_red(tree, node);
    return true;
}

/* The paths through `node`, which may be NULL, have one black node too few. */
TX_SAFE static void mend_missing_black(Tree *tree, TreeNode *parent, TreeNode *node)
{
    while (parent != NULL && !is_red(node)) {
        int side = side_of(parent, node);
        TreeNode *sibling = TX_LOAD(parent->child[!side]);
        if (is_red(sibling)) {
            TX_STORE(sibling->is_red, false);
            TX_STORE(parent->is_red, true);
            rotate(tree, parent, side);
            sibling = TX_LOAD(parent->child[!side]);
        }
        TreeNode *far_nephew = TX_LOAD(sibling->child[!side]);
        if (!is_red(far_nephew)) {
            if (!is_red(TX_LOAD(sibling->child[side]))) {
                TX_STORE(sibling->is_red, true);
                node = parent;
                parent = TX_LOAD(node->parent);
                continue;
            }
            far_nephew = sibling;
            sibling = rotate(tree, sibling, !side);
        }
        TX_STORE(sibling->is_red, TX_LOAD(parent->is_red));
        TX_STORE(parent->is_red, false);
        TX_STORE(far_nephew->is_red, false);
        rotate(tree, parent, side);
        return;
    }
    if (is_red(node))
        TX_STORE(node->is_red, false);
}

TX_SAFE bool tree_remove(Tree *tree, long key)
{
    TreeNode *node = find_node(tree, key);
    if (node == NULL)
        return false;

    TreeNode *left = TX_LOAD(node->child[LEFT]);
    TreeNode *right = TX_LOAD(node->child[RIGHT]);
    TreeNode *orphan = left != NULL ? left : right;
    if (left != NULL && right != NULL) {
        /* The next larger entry moves here, and its node goes instead. */
        TreeNode *successor = right;
        while ((left = TX_LOAD(successor->child[LEFT])) != NULL)
            successor = left;
        TX_STORE(node->key, TX_LOAD(successor->key));
        TX_STORE(node->value, TX_LOAD(successor->value));
        node = successor;
        orphan = TX_LOAD(node->child[RIGHT]);
    }

    TreeNode *parent = TX_LOAD(node->parent);
    replace(tree, parent, node, orphan);
    if (!is_red(node))
        mend_missing_black(tree, parent, orphan);
    TX_FREE(node);
    return true;
}

/* Halving fills every level but the last, whose nodes are red. */
static TreeNode *build(const TreeEntry *entries, long count, TreeNode *parent, long full_levels)
{
    if (count == 0)
        return NULL;
    long middle = count / 2;
    TreeNode *node = allocate(1, sizeof *node);
    node->key = entries[middle].key;
    node->value = entries[middle].value;
    node->parent = parent;
    node->is_red = full_levels == 0;
    node->child[LEFT] = build(entries, middle, node, full_levels - 1);
    node->child[RIGHT] = build(entries + middle + 1, count - middle - 1, node, full_levels - 1);
    return node;
}

Tree tree_preload(const TreeEntry *entries, long count)
{
    long full_levels = 0;
    while ((2L << full_levels) - 1 <= count)
        full_levels++;
    return (Tree){build(entries, count, NULL, full_levels)};
}

/* The black nodes on each path down from `node`, or -1 if the subtree breaks a rule. */
static long black_height(const TreeNode *node, const TreeNode *parent, long above, long below)
{
    if (node == NULL)
        return 0;
    if (node->parent != parent || node->key <= above || node->key >= below)
        return -1;
    if (node->is_red && (parent == NULL || parent->is_red))
        return -1;
    long left = black_height(node->child[LEFT], node, above, node->key);
    long right = black_height(node->child[RIGHT], node, node->key, below);
    return left < 0 || left != right ? -1 : left + !node->is_red;
}

bool tree_is_valid(const Tree *tree)
{
    return black_height(tree->root, NULL, LONG_MIN, LONG_MAX) >= 0;
}

void tree_visit(const Tree *tree, void (*visit)(long key, void *value, void *context),
                void *context)
{
    const TreeNode *node = tree->root;
    if (node == NULL)
        return;
    tree_visit(&(Tree){node->child[LEFT]}, visit, context);
    visit(node->key, node->value, context);
    tree_visit(&(Tree){node->child[RIGHT]}, visit, context);
}

void tree_destroy(Tree *tree, void (*destroy_value)(void *value))
{
    TreeNode *node = tree->root;
    if (node == NULL)
        return;
    tree_destroy(&(Tree){node->child[LEFT]}, destroy_value);
    tree_destroy(&(Tree){node->child[RIGHT]}, destroy_value);
    if (destroy_value != NULL)
        destroy_value(node->value);
    free(node);
    tree->root = NULL;
}
