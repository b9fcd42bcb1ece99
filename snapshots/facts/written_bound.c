// A library. An invariant written at a field holds of every queue.
// expect: race-free modular
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct queue {
  pthread_mutex_t lock; /*gl@ lock: len |-> _ ** [| len <= cap |] */
  unsigned len, cap;
};

struct queue *queue_new(unsigned cap) {
  struct queue *q = malloc(sizeof *q);
  if (!q) abort();
  pthread_mutex_init(&q->lock, 0);
  q->len = 0;
  q->cap = cap;
  return q;
}

int queue_put(struct queue *q) {
  pthread_mutex_lock(&q->lock);
  int room = q->len < q->cap;  // break: int room = q->len <= q->cap;
  if (room) q->len++;
  pthread_mutex_unlock(&q->lock);
  return room;
}

unsigned queue_room(struct queue *q) {
  pthread_mutex_lock(&q->lock);
  assert(q->len <= q->cap);  // proved
  unsigned room = q->cap - q->len;
  pthread_mutex_unlock(&q->lock);
  return room;
}

#ifdef CLIENT
static void *client_run(void *h) { queue_put(h); queue_room(h); return 0; }
int main(void) {
  pthread_t t[3];
  void *h = queue_new(1);
  for (int i = 0; i < 3; i++) pthread_create(&t[i], 0, client_run, h);
  for (int i = 0; i < 3; i++) pthread_join(t[i], 0);
}
#endif
