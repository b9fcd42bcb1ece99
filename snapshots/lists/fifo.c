// A queue with a tail pointer. The consumer owns and frees what it takes.
// expect: race-free
// protects: lock: head tail
#include <pthread.h>
#include <stdlib.h>

struct job { int size; struct job *next; };
struct queue { pthread_mutex_t lock; pthread_cond_t filled; struct job *head, *tail; };

static void put(struct queue *q, struct job *j) {
  j->next = 0; // break: ;
  pthread_mutex_lock(&q->lock);
  if (q->tail) q->tail->next = j;
  else q->head = j;
  q->tail = j; // break: if (!q->tail) q->tail = j;
  pthread_cond_signal(&q->filled);
  pthread_mutex_unlock(&q->lock);
}

static struct job *take(struct queue *q) {
  pthread_mutex_lock(&q->lock);
  while (!q->head) pthread_cond_wait(&q->filled, &q->lock);
  struct job *j = q->head;
  q->head = j->next; // break: q->head = j->next ? j->next : j;
  if (!q->head) q->tail = 0; // break: ;
  pthread_mutex_unlock(&q->lock);
  return j;
}

static void *consume(void *q) {
  for (;;) {
    struct job *j = take(q);
    j->size *= 2;
    free(j);
  }
}

int main(void) {
  static struct queue q = { PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER };
  pthread_t a, b;
  pthread_create(&a, 0, consume, &q);
  pthread_create(&b, 0, consume, &q);
  for (int i = 0; i < 10; i++) {
    struct job *j = malloc(sizeof *j);
    if (!j) abort();
    j->size = i;
    put(&q, j); // break: put(&q, j); put(&q, j);
  }
  return 0;
}
