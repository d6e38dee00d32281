/* A red-black tree from distinct keys to values that are not NULL. Starts as {0}. */
#ifndef STAMP_RBTREE_H
#define STAMP_RBTREE_H

#include "tm.h"

typedef struct TreeNode {
    long key;
    struct TreeNode *child[2]; /* smaller keys, larger keys */
    struct TreeNode *parent;
    long is_red;
    void *value;
} TreeNode;

typedef struct {
    TreeNode *root;
} Tree;

/* Inside a transaction. */

/* The key's value, or NULL. */
TX_SAFE void *tree_find(const Tree *tree, long key);

/* Each returns false, and changes nothing, if the key is present or absent respectively. */
TX_SAFE bool tree_insert(Tree *tree, long key, void *value);
TX_SAFE bool tree_remove(Tree *tree, long key);

/* While no transaction runs. */

typedef struct {
    long key;
    void *value;
} TreeEntry;

/* A tree of these entries, which are sorted by key. */
Tree tree_preload(const TreeEntry *entries, long count);

/* Whether order, parent links and colours are those of a red-black tree. */
bool tree_is_valid(const Tree *tree);

/* In order of key. */
void tree_visit(const Tree *tree, void (*visit)(long key, void *value, void *context),
                void *context);

/* `destroy_value` may be NULL. */
void tree_destroy(Tree *tree, void (*destroy_value)(void *value));

#endif
