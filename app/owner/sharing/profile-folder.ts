import envPaths from 'env-paths';

export const defaultProfileFolder = (): string => envPaths('furrow', { suffix: '' }).data;
