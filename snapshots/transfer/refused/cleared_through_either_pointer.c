// Clearing one of two lists does not take the other's node out.
// expect: not-race-free modular
#include <pthread.h>
#include <stdlib.h>

struct node { struct node *next; int value; };
static struct list { struct node *top; } hot, cold;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void add(void) {
  struct node *n = calloc(1, sizeof *n);
  if (!n) return;
  pthread_mutex_lock(&lock);
  n->next = hot.top;
  hot.top = n;
  pthread_mutex_unlock(&lock);
}

void pop(void) {
  pthread_mutex_lock(&lock);
  struct node *n = hot.top;
  if (n) hot.top = n->next;
  pthread_mutex_unlock(&lock);
  if (n) n->value++;
}

void clear(int which) {
  pthread_mutex_lock(&lock);
  struct node *n = hot.top;
  *(which ? &hot : &cold) = (struct list){0};
  pthread_mutex_unlock(&lock);
  if (n) n->value++;
}
