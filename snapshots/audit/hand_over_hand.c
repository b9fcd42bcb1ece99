// Each node is locked before the one behind it is released.
#include <pthread.h>
#include <stdlib.h>

struct node { pthread_mutex_t lock; struct node *next; int visits; };
static struct node head = {PTHREAD_MUTEX_INITIALIZER, 0, 0};

static void *walk(void *arg) {
  struct node *at = &head;
  pthread_mutex_lock(&at->lock);
  while (at->next) {
    struct node *next = at->next;
    pthread_mutex_lock(&next->lock);
    pthread_mutex_unlock(&at->lock);
    at = next;
    at->visits++;
  }
  pthread_mutex_unlock(&at->lock);
  return arg;
}

int main(void) {
  pthread_t a, b;
  for (int i = 0; i < 3; i++) {
    struct node *n = calloc(1, sizeof *n);
    if (!n) return 1;
    pthread_mutex_init(&n->lock, 0);
    n->next = head.next;
    head.next = n;
  }
  pthread_create(&a, 0, walk, 0);
  pthread_create(&b, 0, walk, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  return 0;
}
