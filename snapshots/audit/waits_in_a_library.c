// Waits whose predicate is not tested again, beside those that only look so.
#include <pthread.h>
#include <time.h>

struct queue { pthread_mutex_t lock; pthread_cond_t changed; int count, closed, items[8]; };

void put(struct queue *q, int item) {
  pthread_mutex_lock(&q->lock);
  if (q->count < 8) q->items[q->count++] = item;
  pthread_cond_broadcast(&q->changed);
  pthread_mutex_unlock(&q->lock);
}
int take_after_if(struct queue *q) {
  pthread_mutex_lock(&q->lock);
  if (q->count == 0) pthread_cond_wait(&q->changed, &q->lock);  // finding: wait-not-in-loop
  int item = q->items[--q->count];
  pthread_mutex_unlock(&q->lock);
  return item;
}
// The lock is held round the whole loop, so both arms of the first test lead to the wait.
int drain_testing_another_field(struct queue *q) {
  int sum = 0;
  pthread_mutex_lock(&q->lock);
  for (;;) {
    if (q->count == 0) pthread_cond_wait(&q->changed, &q->lock);  // missed: wait-not-in-loop
    if (q->closed) break;
    sum += q->items[--q->count];
  }
  pthread_mutex_unlock(&q->lock);
  return sum;
}

static void sleep_on(struct queue *q) { pthread_cond_wait(&q->changed, &q->lock); }
int take_through_a_wrapper(struct queue *q) {
  pthread_mutex_lock(&q->lock);
  while (q->count == 0) sleep_on(q);
  int item = q->items[--q->count];
  pthread_mutex_unlock(&q->lock);
  return item;
}
int take_or_give_up(struct queue *q) {
  pthread_mutex_lock(&q->lock);
  if (q->count == 0) pthread_cond_wait(&q->changed, &q->lock);
  int item = q->count > 0 ? q->items[--q->count] : -1;
  pthread_mutex_unlock(&q->lock);
  return item;
}
int take_in_an_outer_loop(struct queue *q) {
  for (;;) {
    pthread_mutex_lock(&q->lock);
    if (q->count > 0) break;
    pthread_cond_wait(&q->changed, &q->lock);
    pthread_mutex_unlock(&q->lock);
  }
  int item = q->items[--q->count];
  pthread_mutex_unlock(&q->lock);
  return item;
}
void nap(struct queue *q, const struct timespec *until) {
  pthread_mutex_lock(&q->lock);
  pthread_cond_timedwait(&q->changed, &q->lock, until);
  pthread_mutex_unlock(&q->lock);
}
