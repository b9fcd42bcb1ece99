// An effect with no search is stated outright, also if it waits first. Two sections are no one step.
// expect: race-free
// atomic: deposit withdraw balance_of
// not-atomic: move
#include <assert.h>
#include <pthread.h>

static int balances[8], operations;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t paid = PTHREAD_COND_INITIALIZER;

void deposit(int account, int amount) {
  pthread_mutex_lock(&lock);
  balances[account] += amount; // linearizes
  operations++;
  pthread_cond_broadcast(&paid);
  pthread_mutex_unlock(&lock);
}

int withdraw(int account, int amount) {
  pthread_mutex_lock(&lock);
  while (balances[account] < amount) pthread_cond_wait(&paid, &lock); // break: if (balances[account] < amount) pthread_cond_wait(&paid, &lock);
  int left = balances[account] -= amount;
  pthread_mutex_unlock(&lock);
  return left;
}

int balance_of(int account) {
  pthread_mutex_lock(&lock);
  int balance = balances[account];
  pthread_mutex_unlock(&lock);
  return balance;
}

void move(int from, int to, int amount) {
  assert(withdraw(from, amount) >= 0); // proved
  deposit(to, amount);
}

static void *pay(void *arg) { move(0, 1, 30); return arg; }

int main(void) {
  pthread_t payer;
  pthread_create(&payer, 0, pay, 0);
  deposit(0, 20);
  deposit(0, 20);
  pthread_join(payer, 0);
  assert(balance_of(0) == 10 && balance_of(1) == 30 && operations == 3); // proved
  return 0;
}
