// A node that is reached both from a cursor and from the root is owned twice.
// expect: racy
// false-spec: cursor_into_tree.spec
#include <pthread.h>
#include <stdlib.h>

struct node { struct node *left, *right; int value; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct node *slot;

static struct node *make(struct node *left, struct node *right) {
  struct node *node = malloc(sizeof *node);
  if (!node) abort();
  node->left = left;
  node->right = right;
  return node;
}

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  struct node *node = slot;
  slot = 0;
  pthread_mutex_unlock(&lock);
  if (node) node->value = 1;
  return 0;
}

int main(void) {
  slot = make(0, make(make(0, 0), 0));
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  pthread_mutex_lock(&lock);
  struct node *root = slot;
  slot = 0;
  pthread_mutex_unlock(&lock);
  if (!root) return 0;
  struct node *cursor = root;
  while (cursor->right) cursor = cursor->right;
  struct node *kept = cursor->left;
  struct node *child = root->right;
  if (!kept || !child) return 0;
  struct node *given = child->left;
  child->left = 0;
  pthread_mutex_lock(&lock);
  slot = given;
  pthread_mutex_unlock(&lock);
  kept->value = 2;
  exit(0);
}
