// A local link is not folded at a long jump, and is taken for a list after it.
// expect: racy
#include <pthread.h>
#include <setjmp.h>
#include <stdlib.h>

struct node { int value; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct node *slot;

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  struct node *node = slot;
  slot = 0;
  pthread_mutex_unlock(&lock);
  if (node) node->value = 1;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  volatile struct { struct node *node; } kept;
  jmp_buf back;
  if (setjmp(back)) {
    kept.node->value = 2;
    pthread_join(thread, 0);
    exit(0);
  }
  struct node *node = malloc(sizeof *node);
  if (!node) abort();
  kept.node = node;
  pthread_mutex_lock(&lock);
  slot = node;
  pthread_mutex_unlock(&lock);
  longjmp(back, 1);
}
