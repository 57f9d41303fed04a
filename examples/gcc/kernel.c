/* Some work for a compiler to speed up: matrix products, a stencil and a sort. */
#include <stdio.h>

#define N 128

static float a[N][N], b[N][N], c[N][N];
static int keys[N * N];

static void multiply(void) {
  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++) {
      float sum = 0;
      for (int k = 0; k < N; k++) sum += a[i][k] * b[j][k];
      c[i][j] = sum / N;
    }
}

static void smooth(void) {
  for (int i = 1; i < N - 1; i++)
    for (int j = 1; j < N - 1; j++) a[i][j] = (c[i - 1][j] + c[i + 1][j] + c[i][j - 1] + c[i][j + 1]) / 2;
}

static void sort(int *items, int count) {
  for (int gap = count / 2; gap > 0; gap /= 3)
    for (int i = gap; i < count; i++) {
      int item = items[i], j = i;
      for (; j >= gap && items[j - gap] > item; j -= gap) items[j] = items[j - gap];
      items[j] = item;
    }
}

int main(void) {
  unsigned state = 1;
  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++) {
      state = state * 1664525u + 1013904223u;
      a[i][j] = b[j][i] = (state >> 8) / 16777216.0f;
    }
  for (int round = 0; round < 60; round++) {
    multiply();
    smooth();
  }
  for (int i = 0; i < N * N; i++) keys[i] = (int)(1000 * c[i / N][i % N]);
  sort(keys, N * N);
  printf("median %d\n", keys[N * N / 2]);
  return 0;
}
